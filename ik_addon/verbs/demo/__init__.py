"""The demo figure: its skeleton, its skin and its walk, all made from formulas."""
