#!/bin/sh
# Runs one shard of `smes sweep` for each task of a job array, into shards/JOB/TASK.csv:
#
#     sbatch --array=0-99 sweep.sbatch MODEL.ode --vary a=0:1:1000000
#
#SBATCH --job-name=smes-sweep
#SBATCH --cpus-per-task=1
#SBATCH --output=slurm-%A_%a.out
set -eu

shards=${SLURM_ARRAY_TASK_COUNT:?submit this with --array=0-LAST}
if [ "$SLURM_ARRAY_TASK_MIN" -ne 0 ] || [ "$SLURM_ARRAY_TASK_MAX" -ne $((shards - 1)) ]; then
    echo "the array must count from 0 without gaps, as in --array=0-$((shards - 1))" >&2
    exit 2
fi

folder=shards/$SLURM_ARRAY_JOB_ID
mkdir -p "$folder"
exec smes sweep "$@" --jobs "${SLURM_CPUS_PER_TASK:-1}" --shard "$SLURM_ARRAY_TASK_ID/$shards" \
    --out "$folder/$(printf %06d "$SLURM_ARRAY_TASK_ID").csv"
