import re
from pathlib import Path


def test_the_examples_of_the_library_page_run(tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[2] / "docs" / "library.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, flags=re.DOTALL)), {})
    assert "# " + ", and then ".join(capsys.readouterr().out.splitlines()) in page
