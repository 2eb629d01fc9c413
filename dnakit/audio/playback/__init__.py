"""Taking a loudspeaker's known signal out of a microphone: the delay, a linear filter, and a network for the rest."""
