#!/bin/sh
# Runs one shard of `smes sweep` for each task of a job array, into shards/JOB/I-of-N.csv:
#
#     sbatch --array=0-99 sweep.sbatch MODEL.ode --vary a=0:1:1000000
#
# SHARD, SHARDS and FOLDER override what Slurm says. They run one shard again, or run without Slurm:
#
#     SHARDS=100 FOLDER=shards/JOB sbatch --array=17 sweep.sbatch MODEL.ode --vary a=0:1:1000000
#     SHARD=17 SHARDS=100 FOLDER=shards/JOB sh sweep.sbatch MODEL.ode --vary a=0:1:1000000
#
# Only a shard that ran to its end gets the name I-of-N.csv. join.sh joins those.
#
#SBATCH --job-name=smes-sweep
#SBATCH --cpus-per-task=1
#SBATCH --output=slurm-%A_%a.out
set -eu

shard=${SHARD:-${SLURM_ARRAY_TASK_ID:?submit this with --array=0-LAST, or set SHARD}}
folder=${FOLDER:-shards/${SLURM_ARRAY_JOB_ID:?submit this with --array=0-LAST, or set FOLDER}}
shards=${SHARDS:-${SLURM_ARRAY_TASK_COUNT:?submit this with --array=0-LAST, or set SHARDS}}
if [ -z "${SHARDS:-}" ] &&
    { [ "$SLURM_ARRAY_TASK_MIN" -ne 0 ] || [ "$SLURM_ARRAY_TASK_MAX" -ne $((shards - 1)) ]; }; then
    echo "the array must count from 0 without gaps; to run some shards again, set SHARDS and FOLDER" >&2
    exit 2
fi

name=$folder/$shard-of-$shards
mkdir -p "$folder"
rm -f "$name.csv" "$name.partial"
printf '%s\n' "$@" > "$name.arguments"

# In the background, so that a signal to this script alone can be passed on.
smes sweep "$@" --jobs "${SLURM_CPUS_PER_TASK:-1}" --shard "$shard/$shards" --out "$name.partial" &
sweep=$!
trap 'kill -TERM $sweep; wait $sweep || exit; exit 143' INT TERM
status=0
wait $sweep || status=$?

# Status 1 with a file means that some points failed, and their rows say so.
if [ "$status" -le 1 ] && [ -f "$name.partial" ]; then
    mv "$name.partial" "$name.csv"
fi
exit "$status"
