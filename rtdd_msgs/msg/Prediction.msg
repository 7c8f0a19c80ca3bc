# The claim that, for `valid_for` seconds after the stamp, the regions contain every obstacle that
# was within `sensed_range` of the sensor. It includes the sensing error, but not the robot's size.

std_msgs/Header header           # when the world was observed; the frame must be the odom frame
float64 valid_for                # s

float64 sensor_x                 # m
float64 sensor_y
float64 sensed_range             # m
float64 obstacle_max_speed -1.0  # m/s, of whatever is beyond that range; must be set

Region[] regions
float64 speed_limit              # m/s; if not zero, the claim is made only for plans no faster

string fault                     # if not empty, why this prediction must not be used
string[] notes                   # warnings that do not stop the robot

# Optional guesses that steer the cost and the route. Safety never depends on them.
bool has_advice
float64[] movers                 # rows of begin, end (s after the stamp), x, y, vx, vy, radius, growth
float64[] structure              # rows of x, y: points on things that stand still
float64[] visible                # rows of x, y: a polygon seen to be free
uint32 mapped                    # how many of the first rows of `structure` are walls of the map

# Optional: see docs/safety.md.
uint8[] promises                 # that a plan which misses the regions keeps; empty means 3 alone
Region[] worst_case              # need only be missed while the body can exceed `contact_speed`
float64 contact_speed            # m/s
