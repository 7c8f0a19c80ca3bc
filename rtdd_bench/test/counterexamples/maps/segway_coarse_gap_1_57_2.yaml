image: segway_coarse_gap_1_57_2.png
resolution: 0.05
origin: [-1.9000000000000001, -2.5500000000000003, 0.0]
occupied_thresh: 0.65
free_thresh: 0.196
