image: segway_gap_2_1_2.png
resolution: 0.05
origin: [-1.9000000000000001, -0.9, 0.0]
occupied_thresh: 0.65
free_thresh: 0.196
