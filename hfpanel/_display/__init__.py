"""How numbers, tables, plots and pages look, whatever the question."""
