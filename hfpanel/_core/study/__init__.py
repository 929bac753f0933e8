"""A question worked out against one panel: its series, its targets and its inputs."""
