"""The paper's data-generating process, and designs of the same kind."""
