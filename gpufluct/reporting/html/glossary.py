"""What each column of a table means."""

import re

_MEANINGS = {
    # Of series
    "record": "The series: a file, or its column, signal or label",
    "method": "The estimator",
    "length": "The number of samples in a series",
    "alpha": "The exponent α of F(N) ∝ N^α: 0.5 for white noise, and 1.5 for a random walk",
    "hurst": "The Hurst exponent H: α for a noise, and α − 1 for a walk. Above 0.5 is persistence",
    "stderr": "The standard error of H",
    "low": "The lower end of the interval of H",
    "high": "The upper end of the interval of H",
    "misfit_p": "The p-value of the model. A small one means that the interval may not hold",
    "memory_p": "The p-value of long memory, against short memory alone",
    "r2": "The share of the log–log curve that a line explains. It is near 1 even where that bends",
    "status": "ok, or why there is no estimate",
    "note": "What went wrong, and what to try",
    "flags": "Why a number is in doubt. The notes above say what to do",
    "implausible": "The RR intervals that are outside the limits, or far from their neighbours",
    "crossover_scale": "The scale at which two lines meet",
    "crossover_short": "α below that scale",
    "crossover_long": "α above that scale",
    "crossover_gain": "How much better two lines fit than one",
    "crossover_p": "How often one power law would bend this much by chance",
    "q": "The order of the moment. A negative one stresses small fluctuations",
    "h": "The exponent of order q, which is the same for all q in a monofractal",
    "tau": "The mass exponent, q·h(q) − 1",
    "strength": "The singularity strength",
    "spectrum": "The singularity spectrum at that strength",
    "width": "The range of the singularity strengths",
    "width_p": "How often surrogates with the same spectrum and values are as wide",
    "flat": "The windows with no fluctuation, which are left out",
    "source": "What was read of a file, and what was skipped",
    "warning": "What was in doubt when the input was read",
    # Of pairs
    "rho": "The correlation of two series' detrended profiles, at one scale",
    "rho_p": "How often independent series of the same exponents give as large a ρ",
    "covariance": "The mean product of two series' detrended profiles",
    "coupling": "The mean of the detrended cross-correlation ρ over the fitted scales",
    "coupling_p": "How often independent series of the same exponents give as large a coupling",
    "cross_alpha": "The exponent of the covariance with the reference, where that has one",
    "alpha_x": "The first series' own α",
    "alpha_y": "The second series' own α",
    # Of windows
    "over time": "The exponent in the chosen window",
    "window": "The window's number, or in a search its size",
    "section": "The named span of a record",
    "start": "Where it begins, from the record's start",
    "stop": "Where it ends",
    "time": "The time at which it begins",
    "step": "How far the window slides",
    "surface": "The criterion for this window and step. Lower is steadier",
    "trace": "The least criterion of this window",
    "trace_step": "The step that gives it",
    "chosen_window": "The smallest window whose criterion is near the best",
    "chosen_step": "The smallest step that is as near, with that window",
    # Of maps
    "mean": "The mean",
    "variance": "The variance over time",
    "std": "The standard deviation",
    "min": "The lowest value",
    "max": "The highest value",
    "ok": "The pixels with an estimate",
    "flagged": "Those with any flag: a count in a map, and a share in a study",
    "misfit at 5%": "The share of pixels that reject the model. About 0.05 do so by chance",
    "coupled at 5%": "The share of pixels whose coupling is found. About 0.05 are by chance",
    "differs in": "What is over 6 robust deviations from the median of its neighbours",
    "alpha_outlier": "1 where α is far from that of the neighbours",
    "variance_outlier": "1 where the variance is far from that of the neighbours",
    # Of studies
    "process": "What was simulated",
    "fit": "The range of scales that was fitted",
    "true_alpha": "The α of the process",
    "mean_alpha": "The mean of the estimates",
    "bias": "The mean estimate less the truth",
    "bias_stderr": "The standard error of the bias",
    "±": "The standard error of the bias",
    "rmse": "The root mean square error of α: bias and scatter together",
    "dfa rmse": "That of plain DFA",
    "best λ": "The λ of least RMSE",
    "best method": "The method of least RMSE",
    "valid": "The realizations with an estimate",
    "coverage": "The share of intervals that hold the truth",
    "median_width": "The median width of the intervals",
    "silent_miss": "The share of intervals that miss the truth and have no flag",
    "rejected": "The share that reject the model at 5%",
    "memory": "The share in which long memory is found at 5%",
    # Of hearts
    "intervals": "The RR intervals that were used",
    "mean_rr": "The mean interval, in ms",
    "sdnn": "The standard deviation of the intervals, in ms",
    "rmssd": "The root mean square of successive differences, in ms",
    "pnn50": "The percentage of successive differences over 50 ms",
    "lf": "The power at low frequencies, in ms²",
    "hf": "The power at high frequencies, in ms²",
    "lf_hf": "The ratio of those two",
    "mse": "The sum of sample entropy at scales 1 to 5",
    "kl_increment": "How fast the KL divergence from the reference grows with each beat",
    # Of groups
    "feature": "What is compared",
    "group": "The group's label",
    "label": "The record's group",
    "count": "The records with a value",
    "anova_p": "The p-value of ANOVA, which assumes equal variances",
    "welch_p": "That of Welch's test, which does not",
    "holm_p": "Welch's, corrected for the number of features. This is the one to report",
    "eta_squared": "The share of the variance that lies between the groups",
    "cohen_d": "The difference of the means, in standard deviations",
    "auc": "How well the feature ranks the groups: 0.5 is chance, and 1 is without error",
    "accuracy": "The share of records that are put in the right group, each left out in turn",
    # Of responses
    "scale": "The scale N, in samples",
    "matrix_scale": "The scale N, in samples",
    "other": "The method or the series that it is compared with",
    "resonance": "The frequency of the strongest response, in cycles a sample",
    "bandwidth": "The width of the band within 3 dB of that",
    "lsd": "The log spectral distance of the two responses, in dB",
    "lsd2": "That of the two weighting spectra, in dB",
    "d": "The distance D of the two weighting spectra",
}
_OF_RESPONSES = {"low": "The lower end of that band", "high": "The upper end of that band"}
_PATTERNS = {
    r"(.+)_whole": "{0} over the whole record, with the warm-up",
    r"mean ([Hα])": "The mean of {0} over the pixels with an estimate",
    r"mean (.+)": "The mean in the group {0}",
    r"in every window": "The percentage of records with long memory in all their windows",
    r"in (.+)": "The percentage of records with long memory in the section {0}",
    r"δ (.+)": "{0}, less that of the reference",
    r"(.+) short": "α by {0} over 4 to 16 beats",
    r"(.+) long": "α by {0} over 16 to 64 beats",
    r"(.+) alpha": "α by {0} over all scales",
    r"(.+) (low|high)": "The {1} end of the interval of that α",
    r"eeg (.+)": "Gao's feature of EEG: {0}",
}


def meaning(name: str, kind: str = "") -> str:
    """Or nothing, for a name that comes from the input."""
    if kind == "response" and name in _OF_RESPONSES:
        return _OF_RESPONSES[name]
    if name in _MEANINGS:
        return _MEANINGS[name]
    for pattern, text in _PATTERNS.items():
        if match := re.fullmatch(pattern, name):
            return text.format(*match.groups())
    return ""
