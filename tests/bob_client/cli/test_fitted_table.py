import pytest
from rich.cells import cell_len

from bob_client.cli import fitted_table

HEADER = ["count", "95% interval", "support", "confidence", "interval", "lift", "interval", "rule"]
SMALL = ["304", "291 to 309", "15.20%", "0.822", "0.76 to 0.85", "3.48", "3.17 to 3.64"]
LARGE = ["304,000", "291,000 to 309,000", "30.40000%", *SMALL[3:6], "113.17 to 113.64"]
RULES = [
    "{tea} => {jam}",
    "{fruit/vegetable juice, whipped/sour cream, root vegetables} => {other long-life vegetables}",
    "{" + "very long name " * 9 + "ends} => {" + "有机全脂牛奶 " * 9 + "茶}",
]


@pytest.mark.parametrize("width", [70, 80, 120, 400])
@pytest.mark.parametrize("figures", [SMALL, LARGE])
def test_rules_fit_and_keep_every_word_and_figure(monkeypatch, capsys, width, figures):
    monkeypatch.setattr(fitted_table, "output_width", lambda: width)
    fitted_table.print_fitted(HEADER, [[*figures, rule] for rule in RULES])
    text = capsys.readouterr().out
    assert max(map(cell_len, text.splitlines())) <= width
    assert all(rule in " ".join(text.split()) for rule in RULES)
    assert all(text.count(figure) == len(RULES) for figure in figures)
    assert "whipped/sour cream" in text and "other long-life vegetables" in text
    assert (len(text.splitlines()) == 1 + len(RULES)) == (width == 400)
