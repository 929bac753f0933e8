"""What can be done with the result of any question, by its record."""
