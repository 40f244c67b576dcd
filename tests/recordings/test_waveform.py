"""Only an ECG is searched for beats."""

from pathlib import Path

import numpy as np
import pytest

import gpufluct as gf
from gpufluct.io.series import beats
from gpufluct.io.series.record import Record
from gpufluct.io.series.waveform import classify

neurokit = pytest.importorskip("neurokit2")


def noisy(signal, rng, level=0.2):
    return signal + level * signal.std() * rng.normal(size=len(signal))


def test_the_pulse_wave_case():
    with pytest.raises(ValueError, match="at 64 Hz looks like a pulse wave"):
        gf.hrv(Path(__file__).parents[1] / "io/cases/ppg.csv", "dfa", rate=64)


@pytest.mark.parametrize("heart_rate", [45, 75, 140])
@pytest.mark.parametrize("rate", [25, 64, 500])
def test_pulse_waves_are_named(rate, heart_rate, rng):
    notched = neurokit.ppg_simulate(40, rate, heart_rate, powerline_amplitude=0, random_state=1)
    plain = np.exp(2 * np.cos(2 * np.pi * heart_rate / 60 * np.arange(40 * rate) / rate))
    for signal in notched, -notched, noisy(notched, rng), plain, noisy(-plain, rng):
        with pytest.raises(ValueError, match="pulse wave"):
            beats.intervals_from_signal(Record("a", signal), rate)


@pytest.mark.parametrize("rate", [100, 500])
def test_breathing_and_noise_are_refused(rate, rng):
    white = rng.normal(size=60 * rate)
    breathing = neurokit.rsp_simulate(60, sampling_rate=rate, random_state=1)
    for signal in white, white.cumsum(), breathing, noisy(breathing, rng):
        with pytest.raises(ValueError, match="does not look like an ECG"):
            beats.intervals_from_signal(Record("a", signal), rate)
    named = beats.intervals_from_signal(Record("a", white, kind="ecg"), rate)
    assert "no QRS complexes; it is searched as an ECG" in named.warnings[0]


@pytest.mark.parametrize(("rate", "heart_rate"), [(100, 45), (250, 150)])
def test_an_ecg_is_one_whatever_its_sign_noise_or_drift(rate, heart_rate, rng):
    ecg = neurokit.ecg_simulate(12, sampling_rate=rate, heart_rate=heart_rate, random_state=1)
    drift = 3 * np.sin(np.arange(len(ecg)) / rate)
    for signal in ecg, -1e-6 * ecg, noisy(ecg, rng), ecg + drift, np.append(ecg, [0] * 30 * rate):
        assert classify(signal, rate) == "ecg"


def test_real_ecgs_give_no_warning_of_their_shape(data):
    for path, column in ("mitdb/100.hea", 1), ("mitdb/100.hea", 2), ("drivedb/drive17b.hea", 1):
        (record,) = gf.read(data / path, column=column, keep_ecg=True).items
        assert classify(record.values, record.rate) == "ecg"
