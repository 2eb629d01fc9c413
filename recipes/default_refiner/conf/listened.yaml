# The second run begins with the first one's weights. It takes 20 minutes of an H100 with 16 cores, or days without.
steps: 6000
short-steps: 0
calls: 24
segments: 10
listener: openai/whisper-tiny
learning-rate: 0.002
check-every: 100
seed: 2
