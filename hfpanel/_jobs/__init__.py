"""Resumable jobs, on this machine or a cluster."""
