import doctest
import importlib
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

import weak_sde

ROOT = Path(__file__).parents[1]


def test_the_docstrings_run():
    names = [f"weak_sde.{module.name}" for module in pkgutil.iter_modules(weak_sde.__path__)]
    things = {name: getattr(weak_sde, name) for name in weak_sde.__all__ if name != "Payoff"}
    modules = [weak_sde, *map(importlib.import_module, names)]
    runner, parser = doctest.DocTestRunner(), doctest.DocTestParser()
    for thing in [*modules, *things.values()]:
        runner.run(parser.get_doctest(thing.__doc__ or "", dict(things), thing.__name__, None, None))
    assert runner.failures == 0 < runner.tries


@pytest.mark.parametrize("folder", [ROOT, ROOT.parent])
def test_the_code_of_each_readme_runs(folder):
    blocks = re.findall(r"```python\n(.*?)```", (folder / "README.md").read_text(encoding="utf-8"), re.DOTALL)
    names = {}
    exec("\n".join(blocks), names)
    assert abs(names["price"].value - 0.06047364226802036) <= names["price"].error_bound


def test_the_example_fits_its_smile(tmp_path):
    command = [sys.executable, ROOT / "examples" / "fit_heston.py", tmp_path / "smile.svg"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    fitted = [float(number) for number in re.findall(r"-?\d\.\d+", output)]
    assert fitted[:3] == pytest.approx([0.045, 0.5, -0.6], rel=0.05)
    assert fitted[3] < 0.001
    assert "implied volatility" in (tmp_path / "smile.svg").read_text(encoding="utf-8")
