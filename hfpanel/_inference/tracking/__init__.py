"""``track``: which drivers are real on each day. docs/track.md has the equations."""
