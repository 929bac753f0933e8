"""The paper's Monte Carlo experiments, beside its published figures."""
