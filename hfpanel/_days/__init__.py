"""The prepared day, the factors and the plan, which the questions across days share."""
