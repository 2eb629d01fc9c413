"""From the channels of several microphones to one, with no geometry and no calibration."""
