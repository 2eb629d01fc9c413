"""From the channels of several microphones to an utterance for each talker, and who spoke when."""
