# shellcheck shell=bash
# Puts dnakit and Kaldi's programs on the PATH. Add what your site needs, such as `module load`, here.
if [[ -n ${KALDI_ROOT-} ]]; then
  KALDI_ROOT=$(cd "$KALDI_ROOT" 2>/dev/null && pwd -P) || die "KALDI_ROOT names no folder"
  # A checkout that was built, or an installation.
  for folder in "$KALDI_ROOT"/src/*bin "$KALDI_ROOT"/tools/openfst/bin "$KALDI_ROOT"/bin; do PATH=$folder:$PATH; done
fi
for program in compute-mfcc-feats gmm-latgen-faster compile-graph arpa2fst lattice-best-path fstcompile; do
  command -v $program >/dev/null ||
    die "Kaldi's $program is not on the PATH or under KALDI_ROOT. To get it:" \
      "conda create -p ~/kaldi -c conda-forge 'kaldi=*=cpu*' && export KALDI_ROOT=~/kaldi"
done
# shellcheck source=utils/environment.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../utils/environment.sh"
