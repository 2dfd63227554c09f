from tests.manual import blocks


def test_the_first_example_of_the_library_runs(tmp_path, monkeypatch, capsys):
    (code,) = blocks("library#a-first-law", "python")
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert "# " + ", and then ".join(capsys.readouterr().out.splitlines()) in code
