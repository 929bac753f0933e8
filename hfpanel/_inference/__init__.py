"""Which drivers are real: tests on the pooled days. All of it is outside the paper."""
