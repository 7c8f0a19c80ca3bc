image: segway_gap_3_0_2.png
resolution: 0.05
origin: [-1.9000000000000001, -3.8, 0.0]
occupied_thresh: 0.65
free_thresh: 0.196
