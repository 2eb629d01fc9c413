# shellcheck shell=bash
# Puts dnakit on the PATH. Add what your site needs, such as `module load`, here.
extras=peers,hf,silero,livekit
# shellcheck source=utils/environment.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../utils/environment.sh"
