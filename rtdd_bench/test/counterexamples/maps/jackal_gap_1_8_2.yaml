image: jackal_gap_1_8_2.png
resolution: 0.05
origin: [-1.75, -1.9000000000000001, 0.0]
occupied_thresh: 0.65
free_thresh: 0.196
