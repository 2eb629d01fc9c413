peer: talker-alone
