# The padding and the pause are ours, and the threshold is its best on the dev set.
threshold: 0.7
