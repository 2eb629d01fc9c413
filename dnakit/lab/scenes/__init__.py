"""Rooms, meetings, calls and echo to test with."""
