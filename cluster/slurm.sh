#!/bin/bash
# Runs a search on all the nodes of a Slurm job. Submit it with the project's environment active:
#
#   sbatch [sbatch's options] cluster/slurm.sh ssvep --data eeg --interval 1,5 --out studies/first
#
# sbatch's options override those below. Submitting the same command again resumes the study.
#
#SBATCH --job-name=bci-search
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --mem=16G
#SBATCH --time=4:00:00
#SBATCH --open-mode=append
set -euo pipefail

if [ $# -eq 0 ]; then
    echo "error: name a search, as in: sbatch cluster/slurm.sh ssvep --data eeg --interval 1,5" >&2
    exit 2
fi
if ! command -v bci-search >/dev/null; then
    echo "error: bci-search is not on the path on $(hostname). Activate its environment, which must be on a disk" \
        "that the nodes share, and submit the job again." >&2
    exit 2
fi

# Not every cluster confines a job, so the libraries are kept from its neighbours' cores and GPUs.
export OMP_NUM_THREADS=1 CUDA_VISIBLE_DEVICES=${CUDA_VISIBLE_DEVICES-}
# Slurm stops a job by sending SIGTERM to all of its processes. This one stays, to say what to do next.
trap : TERM
status=0
bci-search "$1" --address slurm "${@:2}" || status=$?
if [ "$status" -eq 143 ]; then
    echo "The job was stopped. No finished trial is lost: submit the same command again to resume." >&2
fi
exit "$status"
