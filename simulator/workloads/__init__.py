"""Synthetic workloads, chosen by the scenario's `workload.kind`."""

BUILT_IN = {
    "zipf": "simulator.workloads.zipf:Zipf",
    "poisson": "simulator.workloads.poisson:Poisson",
    "shot_noise": "simulator.workloads.shot_noise:ShotNoise",
    "flash_crowd": "simulator.workloads.flash_crowd:FlashCrowd",
    "video": "simulator.workloads.video:Video",
    "mix": "simulator.workloads.mix:Mix",
}
