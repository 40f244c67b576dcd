"""Comparisons of pairs, channels, maps and regions, in which the subject is the unit."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gpufluct as gf
from tests import scenes

LENGTH, SHAPE = 256, (4, 6)
SUBJECTS = [f"s{k}" for k in range(1, 9)]
REGIONS = np.repeat([[1, 1, 0, 0, 7, 7]], 4, 0)


@pytest.fixture(scope="module")
def videos():
    """Subjects who differ from each other, and whose first region has more memory in the task."""
    rng = np.random.default_rng(3)
    groups = {"rest": {}, "task": {}}
    for subject, hurst in zip(SUBJECTS, np.linspace(0.3, 0.55, 8), strict=True):
        for group, change in ("rest", 0), ("task", 0.4):
            video = scenes.noise(rng, LENGTH, SHAPE, hurst)
            video[..., :2] = scenes.noise(rng, LENGTH, (4, 2), hurst + change)
            groups[group][subject] = np.float32(video)
    return groups


@pytest.fixture(scope="module")
def maps(videos):
    return {group: gf.map(each, regions=REGIONS) for group, each in videos.items()}


@pytest.fixture(scope="module")
def channels(videos):
    """The first row of each video, as (subject, channel, time)."""
    return {
        group: np.array([video[:, 0].T for video in each.values()])
        for group, each in videos.items()
    }


def test_paired_maps_differ_where_the_task_acts(maps):
    result = gf.compare(maps, paired=True)
    expected = stats.ttest_rel(np.float64(maps["task"].alpha), np.float64(maps["rest"].alpha))
    assert_allclose(result.p, expected.pvalue, 1e-4)
    assert_allclose([result.low, result.high], expected.confidence_interval(), atol=1e-6)
    assert_array_equal(result.corrected_p[0] < 0.05, REGIONS == 1)

    by_region = stats.ttest_rel(maps["task"].region_alpha, maps["rest"].region_alpha)
    assert result.region.tolist() == [1, 7]
    assert_allclose(result.region_p, by_region.pvalue, 1e-4)
    assert (result.region_corrected_p[0] < 0.05).tolist() == [True, False]


def test_single_maps_in_any_order_are_matched_by_label(maps, videos):
    task = {name: gf.map(videos["task"][name], regions=REGIONS) for name in SUBJECTS[::-1]}
    found = gf.compare({"rest": maps["rest"], "task": task}, paired=True)
    assert_allclose(found.t, gf.compare(maps, paired=True).t, 1e-4)


def test_subjects_without_a_partner_are_named(maps):
    groups = {"rest": maps["rest"][1:], "task": maps["task"][:-2]}
    with pytest.warns(UserWarning, match="no partner") as caught:
        result = gf.compare(groups, paired=True)
    assert [str(each.message).split(": ")[1] for each in caught] == ["s7, s8", "s1"]
    assert result.record.tolist() == 2 * SUBJECTS[1:6]
    assert_allclose(
        result.difference, (maps["task"].alpha - maps["rest"].alpha)[1:6].mean(0), 0, 1e-6
    )


def test_the_same_subjects_in_both_groups_bring_a_reminder(maps):
    with pytest.warns(UserWarning, match="paired=True"):
        result = gf.compare(maps)
    expected = stats.ttest_ind(maps["task"].alpha, maps["rest"].alpha, equal_var=False)
    assert_allclose(result.t, expected.statistic, atol=1e-4)


def test_subjects_who_are_not_aligned_are_compared_by_their_own_regions(maps, videos):
    turned = {name: video[:, :3, ::-1] for name, video in videos["task"].items()}
    task = gf.map(turned, regions=REGIONS[:3, ::-1])
    with pytest.warns(UserWarning, match="Only the regions"):
        result = gf.compare({"rest": maps["rest"], "task": task}, paired=True)
    expected = (task.region_alpha - maps["rest"].region_alpha).mean(0)
    assert_allclose(result.difference, expected, atol=1e-6)
    with pytest.raises(ValueError, match=r"differ in shape: 4×6.*3×6.*`regions`"):
        gf.compare({"rest": maps["rest"], "task": gf.map(turned)}, paired=True)


@pytest.mark.slow
def test_maps_of_different_lengths_are_refitted_at_their_common_scales(videos):
    whole = gf.map(videos["rest"], scales=[4, 8, 16, 32, 64])
    fewer = gf.map(videos["rest"], scales=[4, 8, 16, 32])
    result = gf.compare({"whole": whole, "fewer": fewer}, paired=True)
    assert_allclose(result.difference, 0, atol=1e-5)
    assert "4 to 32" in result.to_text()


def test_maps_that_cannot_be_compared_are_refused(maps, videos):
    with pytest.raises(ValueError, match="at least two subjects"):
        gf.compare({group: gf.map(each["s1"]) for group, each in videos.items()})
    with pytest.raises(ValueError, match="different `kind`"):
        gf.compare(maps | {"task": gf.map(videos["task"], kind="walk")})
    with pytest.raises(ValueError, match="`fit` does not apply"):
        gf.compare(maps, fit="4:16")
    with pytest.raises(ValueError, match="two at a time"):
        gf.compare(maps | {"again": maps["rest"]})


def test_videos_are_not_taken_for_series(videos, tmp_path):
    rest = videos["rest"]
    for name, video in rest.items():
        np.save(tmp_path / f"{name}.npy", video)
    labelled = xr.DataArray(rest["s1"], dims=["time", "y", "x"])
    for group in rest, list(rest.values()), np.array(list(rest.values())), rest["s1"], labelled:
        with pytest.raises(ValueError, match=r"`gf\.map`"):
            gf.compare({"a": group, "b": group})
    with pytest.raises(ValueError, match=r"`gf\.map`"):
        gf.compare({"a": tmp_path, "b": tmp_path})


@pytest.mark.parametrize("paired", [False, True])
def test_channels_are_no_subjects(channels, paired):
    result = gf.compare(channels, paired=paired)
    rest, task = (np.float64(gf.estimate(each).alpha) for each in channels.values())
    expected = (
        stats.ttest_rel(task, rest) if paired else stats.ttest_ind(task, rest, equal_var=False)
    )
    assert_allclose(result.p[0], expected.pvalue, 1e-3)
    assert np.all(result.count == 8)
    assert_array_equal(result.corrected_p[0] < 0.05, REGIONS[0] == 1)


def test_channels_are_matched_by_name_in_every_container(channels, tmp_path):
    expected = gf.compare(channels, paired=True).t
    names = ["Fz", "Cz", "Pz", "Oz", "T7", "T8"]
    coords = {"subject": SUBJECTS, "channel": names}
    labelled = {
        group: xr.DataArray(each, coords, ["subject", "channel", "time"])
        for group, each in channels.items()
    }
    labelled["task"] = labelled["task"][::-1, ::-1].transpose("time", "channel", "subject")
    by_subject = {group: dict(zip(SUBJECTS, each, strict=True)) for group, each in channels.items()}
    estimates = {group: gf.estimate(each) for group, each in channels.items()}
    for groups in labelled, by_subject, estimates:
        assert_allclose(gf.compare(groups, paired=True).t, expected, 1e-3)

    for group, each in by_subject.items():
        (tmp_path / group).mkdir()
        for subject, values in each.items():
            path = tmp_path / group / f"{subject}_{group}.csv"
            np.savetxt(path, values.T, delimiter=",", header=",".join(names), comments="")
    result = gf.compare({group: tmp_path / group for group in channels}, paired=True, column="all")
    assert result.channel.tolist() == names
    assert_allclose(result.t, expected, 1e-3)


def test_series_are_paired_by_position_only_if_none_is_missing(channels):
    rest, task = (each[:, 0] for each in channels.values())
    expected = stats.ttest_rel(gf.estimate(task).alpha, gf.estimate(rest).alpha)
    assert_allclose(gf.compare({"a": rest, "b": task}, paired=True).t, expected.statistic, 1e-4)
    with pytest.raises(ValueError, match="cannot tell which has no partner"):
        gf.compare({"a": rest, "b": task[1:]}, paired=True)


def test_a_constant_record_does_not_shift_the_pairs_after_it(channels):
    rest, task = (each[:, 0].copy() for each in channels.values())
    expected = gf.compare({"a": np.delete(rest, 2, 0), "b": np.delete(task, 2, 0)}, paired=True)
    rest[2] = 1
    with pytest.warns(UserWarning, match="left out"):
        assert_allclose(gf.compare({"a": rest, "b": task}, paired=True).t, expected.t, 1e-4)


@pytest.mark.slow
def test_each_heart_has_its_own_baseline(rng):
    rest = {f"s{k}": np.round(700 + 50 * k + 30 * rng.normal(size=400)) for k in range(4)}
    task = {name: rest[name] - 40 - 2 * k for k, name in enumerate(["s2", "s0", "s3", "s1"])}
    result = gf.hrv(task, "dfa", reference=rest)
    assert_allclose(result.sel(feature="mean_rr").difference, [-40, -42, -44, -46])
    features = {"rest": gf.hrv(rest, "dfa"), "task": result}
    assert_allclose(gf.compare(features, paired=True).sel(feature="mean_rr").difference, -43)

    del rest["s3"]
    result = gf.hrv(task, "dfa", reference=rest)
    assert np.isnan(result.difference[2]).all()
    assert "no baseline" in result.note[2]


@pytest.mark.slow
def test_two_folders_become_a_figure_a_table_and_a_tiff(videos, maps, cli):
    np.save("regions.npy", REGIONS)
    for group, each in videos.items():
        Path(group).mkdir()
        for name, video in each.items():
            np.save(f"{group}/{name}.npy", video)
        cli("map", group, "--each", "--regions", "regions.npy", "-o", f"{group}.h5")
    printed = cli("compare", "rest.h5", "task.h5", "--paired", "-o", "change.h5")
    assert "task minus rest" in printed
    result = gf.load("change.h5")
    assert_array_equal(result.corrected_p, gf.compare(maps, paired=True).corrected_p)

    for name in "change.html", "change.tex", "change.tif":
        cli("report", "change.h5", "-o", name)
    assert f"${result.region_difference[0, 0]:.3f}" in Path("change.tex").read_text()
    assert_array_equal(tifffile.imread("change.tif"), np.float32(result.difference[0]))
    cli("report", "change.h5", "-o", "p.tif", "--array", "corrected_p")
    assert_array_equal(tifffile.imread("p.tif"), np.float32(result.corrected_p[0]))
    cli("report", "change.h5", "-o", "no.tif", "--array", "corected_p", fails="corrected_p")
