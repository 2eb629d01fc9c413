# What recipes/default_refiner/conf/sounds.yaml holds out, and IBM's samples, which no training hears.
sounds:
  - {files: train_noise/esc10/baby_cry/*.opus, held-out: [5-*, 1-60997-*, 2-80482-*]}
  - {files: train_noise/esc10/dog_bark/*.opus, held-out: [5-*]}
  - {files: train_noise/esc10/rooster/*.opus, held-out: [5-*]}
  - {files: train_noise/esc10/chainsaw/*.opus, held-out: [5-*]}
  - {files: train_noise/esc10/person_sneeze/*.opus, held-out: [5-*]}
  - {files: clones/free-music/mp3/*.mp3, held-out: [Home.*, Leaving*, Wild*]}
  - files: clones/MAX-Audio-Classifier/samples/*.wav
    held-out: [arcade_music.*, birds1.*, car_engine.*, cinematic.*, jazz_guitar.*, piano.*, snoring.*, train.*, typing.*]
