#!/bin/sh
# The sweep of pipe.opts on three groups of two ranks. In this folder: gmsh -2 pipe.geo && sbatch pipe.slurm
#SBATCH --job-name=pipe
#SBATCH --ntasks=6
#SBATCH --time=00:10:00
#SBATCH --requeue
set -eu

# A job that is requeued or submitted again skips the cases that are finished.
srun stenfit -options_file pipe.opts -sweep_groups 3 -sweep_resume -summary pipe.json -output 'pipe_{k}_{hot}.vtu'
