# FSDD's speakers differ by 20 dB. That would swell the log-Mel variances, which eq. 4 takes for observation noise.
conditions:
  - {noises: [clean], gaps: [0], lead-in: 0, speech-dbov: -26}
