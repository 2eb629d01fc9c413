# Patterns start from sources/. What is held out was chosen before any training, and recipes/one_microphone tests on it:
# ESC-10's fifth fold, two more babies, and four pieces of music.
noises:
  - {files: noise/ambience/*.ogg, weight: 9}
  - {files: noise/home/*.opus, weight: 3}
  - {files: noise/esc10/fire_crackling/*.opus, held-out: [5-*]}
  - {files: noise/esc10/helicopter/*.opus, held-out: [5-*], weight: 1.5}
  - {files: noise/esc10/rain/*.opus, held-out: [5-*], weight: 1.5}
  - {files: noise/esc10/sea_waves/*.opus, held-out: [5-*]}
  - {files: noise/esc10/chainsaw/*.opus, held-out: [5-*], weight: 0.5}
  - {files: clones/berlin_noise/audio/*.*, weight: 5}
  - {files: clones/ambientsounds/*.ogg, weight: 2}
  - {files: clones/ovos-ww-community-dataset/not-wake-words/noises/noises-*/*.wav, sift: true, weight: 3}
sounds:
  - {files: noise/esc10/baby_cry/*.opus, held-out: [5-*, 1-60997-*, 2-80482-*], weight: 3}
  - {files: noise/esc10/dog_bark/*.opus, held-out: [5-*], weight: 2}
  - {files: noise/esc10/rooster/*.opus, held-out: [5-*], weight: 2}
  - {files: noise/esc10/chainsaw/*.opus, held-out: [5-*], weight: 1.5}
  - {files: noise/esc10/person_sneeze/*.opus, held-out: [5-*], weight: 1.5}
  - {files: noise/esc10/clock_tick/*.opus, held-out: [5-*], weight: 0.3}
  - {files: noise/ambience/birds.ogg, weight: 0.5}
  - {files: noise/home/doing_the_dishes.opus, weight: 0.5}
  - {files: clones/ovos-ww-community-dataset/not-wake-words/noises/noises-*/*.wav, sift: true, weight: 2.5}
  - {files: clones/ovos-ww-community-dataset/not-wake-words/noises/double_mic_tap/*.wav, sift: true, weight: 0.3}
  - {files: clones/sonic-pi-samples/**/samples/*.flac, weight: 2.5}
music:
  - {files: clones/free-music/mp3/*.mp3, held-out: [Home.*, Leaving*, Wild*], weight: 5}
  - {files: clones/free-music/ogg/*.ogg, held-out: [Carol*]}
