"""The first stage: from files and frames to tables of columns."""
