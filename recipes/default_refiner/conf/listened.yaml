# The second run begins with the first one's weights. It takes 23 minutes with `device: cuda` and
# `workers: 15` on an H200, and days without.
steps: 3535
short-steps: 0
calls: 40
segments: 10
listener: openai/whisper-tiny
learning-rate: 0.002
check-every: 100
seed: 2
