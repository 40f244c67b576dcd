"""The two promises: programs keep working, and result files keep opening."""

import ast
import dataclasses
import enum
import inspect
import re
import shutil
from pathlib import Path

import h5py
import pytest
import typer
import xarray as xr

import gpufluct as gf
from gpufluct.cli import app
from gpufluct.methods.aggregated import Aggregated

HERE = Path(__file__).parent
WIDENED = {("axis", "-1")}  # None takes the last axis too, unless labels mark another as time


def describe(item):
    if inspect.isclass(item) and issubclass(item, enum.Enum):
        return str({each.name: each.value for each in item})
    signature = inspect.signature(item)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    text = str(inspect.Signature(bare))
    return (
        f"{text} as {item.name}"
        if dataclasses.is_dataclass(item) and hasattr(item, "name")
        else text
    )


def surface():
    for prefix, module in ("gf", gf), ("gf.theory", gf.theory):
        for name in {*module.__all__, *filter(dir(module).__contains__, ["map"])}:
            if name not in ("theory", "progress"):
                yield f"{prefix}.{name} {describe(getattr(module, name))}"
    yield f"gf.progress.shown {describe(gf.progress.shown)}"
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            yield " ".join(["gpufluct", name, *parameter.opts, *parameter.secondary_opts])


def test_the_public_names_and_signatures_are_pinned():
    assert sorted(surface()) == (HERE / "api.txt").read_text().splitlines()


def parameters(line):
    """The positional parameters of a pinned signature in order, and the default of every one."""
    signature = re.sub(r"<class '([\w.]+)'>", r"\1", line.partition(" ")[2].partition(" as ")[0])
    given = ast.parse(f"def f{signature}: ...").body[0].args
    positional, keywords = ([each.arg for each in own] for own in (given.args, given.kwonlyargs))
    values = [None] * (len(positional) - len(given.defaults)) + given.defaults + given.kw_defaults
    defaults = [value and ast.unparse(value) for value in values]
    return positional, dict(zip(positional + keywords, defaults, strict=True))


@pytest.mark.parametrize("release", sorted(HERE.glob("released/api-*.txt")), ids=lambda p: p.stem)
def test_every_call_that_a_release_took_is_still_taken(release):
    """The files in released/ are never edited."""
    today = (HERE / "api.txt").read_text().splitlines()
    by_name = {line.partition(" ")[0]: line for line in today}
    for line in set(release.read_text().splitlines()) - set(today):
        name, _, rest = line.partition(" ")
        assert name != "gpufluct", f"{line} is gone"
        if rest.startswith("{"):
            members = ast.literal_eval(by_name[name].partition(" ")[2])
            assert ast.literal_eval(rest).items() <= members.items()
            continue
        (old_order, old), (order, new) = parameters(line), parameters(by_name[name])
        assert order[: len(old_order)] == old_order, name
        for parameter, default in old.items():
            assert new[parameter] == default or (parameter, default) in WIDENED, (name, parameter)
        assert all(new[added] is not None for added in new.keys() - old.keys()), name


@pytest.mark.parametrize("kind", [path.stem for path in sorted(HERE.glob("results/v1/*.h5"))])
def test_a_result_of_format_version_1_opens_whole(kind, cli):
    path = HERE / f"results/v1/{kind}.h5"
    with xr.open_dataset(path, engine="h5netcdf") as result, h5py.File(path) as file:
        assert (result.attrs["kind"], result.attrs["format_version"]) == (kind.partition("_")[0], 1)
        assert set(result.load().variables) == set(file)
    cli("report", path, "-o", "page.html", "--csv", "table.csv")
    assert "<img" in Path("page.html").read_text(encoding="utf-8")
    assert len(Path("table.csv").read_text(encoding="utf-8").splitlines()) > 1


def test_a_newer_format_is_refused(cli):
    shutil.copy(HERE / "results/v1/study.h5", "newer.h5")
    with h5py.File("newer.h5", "r+") as file:
        file.attrs["format_version"] = 2
    cli("report", "newer.h5", fails="format version 2, .* upgrade gpufluct")


def test_the_manuals_own_method_still_runs(rng, kernel):
    @dataclasses.dataclass(frozen=True)
    class Quartic(Aggregated):
        name = "quartic"

        def curve(self, viewed, plan):
            return viewed.pool.mean(viewed.summary.fields[0] ** 4) ** 0.25

    x = rng.normal(size=200)
    result = gf.estimate(x, Quartic(), [4, 10])
    sums = [(x - x.mean()).reshape(-1, scale).sum(1) for scale in (4, 10)]
    assert result.fluctuation == pytest.approx([(each**4).mean() ** 0.25 for each in sums])
