# A polygon that may move and grow. At a time t from `begin` to `end` it occupies the polygon
# moved by velocity * (t - begin) and grown by radius + growth * (t - begin).

float64[] x         # m. One vertex is a point, two are a segment; the polygon may be concave.
float64[] y

float64 begin       # s after the prediction's stamp
float64 end 1e9     # s after the prediction's stamp

float64 velocity_x  # m/s
float64 velocity_y
float64 radius      # m
float64 growth      # m/s

bool inverted       # it occupies everything outside the polygon, and grows inwards
bool closed true    # false: a line through the vertices, with no inside
