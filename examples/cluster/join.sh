#!/bin/sh
# Joins the shards that sweep.sbatch left in a folder, and prints the whole sweep:
#
#     sh join.sh shards/JOB > sweep.csv
#
# If any shard is not whole, it prints no row, names those to run again, and exits with 1.
set -eu

fail() {
    echo "error: $*" >&2
    exit 1
}

folder=${1:?name the folder of the shards}
[ $# -eq 1 ] || fail "name one folder; each job has its own"

# Every shard that started left its arguments, and their file's name holds the number of shards.
set -- "$folder"/*-of-*.arguments
[ -f "$1" ] || fail "no shard has started in $folder"
shards=${1##*-of-}
shards=${shards%.arguments}
for other; do
    [ "${other##*-of-}" = "$shards.arguments" ] && cmp -s "$1" "$other" ||
        fail "$1 and $other are of different sweeps; run the wrong one again, or remove it"
done

missing=
shard=0
while [ "$shard" -lt "$shards" ]; do
    [ -s "$folder/$shard-of-$shards.csv" ] || missing=${missing:+$missing,}$shard
    shard=$((shard + 1))
done
[ -z "$missing" ] || fail "these shards of $shards are missing or unfinished: $missing
  run them again, with the same arguments:
  SHARDS=$shards FOLDER=$folder sbatch --array=$missing sweep.sbatch ..."

cat "$folder/0-of-$shards.csv"
shard=1
while [ "$shard" -lt "$shards" ]; do
    tail -n +2 "$folder/$shard-of-$shards.csv"
    shard=$((shard + 1))
done
