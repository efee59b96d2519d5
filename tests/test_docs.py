import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_equation_map_names_real_functions():
    rows = re.findall(r"\| `(\S+\.py)`: (.+) \|", page("method.md"))
    assert len(rows) > 15
    for path, names in rows:
        source = (ROOT / "gwviz_core" / path).read_text(encoding="utf-8")
        for name in re.findall(r"`(\w+)`", names):
            assert f"def {name}(" in source


def test_the_python_example_runs(data, monkeypatch):
    monkeypatch.chdir(data / "strain")
    names = {}
    exec(re.search(r"```python\n(.*?)```", page("reference.md"), re.DOTALL)[1], names)
    assert names["snr"] == pytest.approx(22.4, abs=0.1)
