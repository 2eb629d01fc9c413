# The cuts of `dnakit transcribe`, which were chosen on the dev set.
threshold: 0.8
min-pause: 1
