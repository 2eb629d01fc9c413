"""The release. Stamps and finished work key on it; CONTRIBUTING.md says when it is raised."""

__version__ = "0.4.0"
