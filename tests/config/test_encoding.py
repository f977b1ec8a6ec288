from emvcli.config.loading import read_document


def test_text_that_depends_on_a_guessed_code_page_is_warned_of(tmp_path):
    (tmp_path / "base.yaml").write_bytes("name: Портфель\n".encode("cp1251"))
    (tmp_path / "study.yaml").write_bytes("extends: base.yaml  # основа\n".encode("cp1251"))
    (warning,) = read_document(tmp_path / "study.yaml").warnings
    assert "base.yaml is not UTF-8" in warning
    (tmp_path / "base.yaml").write_text("name: Портфель\n", "utf-16")
    assert read_document(tmp_path / "study.yaml").warnings == []
