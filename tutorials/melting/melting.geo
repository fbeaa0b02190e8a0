// Ice, 0.4 m deep: more than the warmth reaches in an hour. The cells are finest where the front passes.
Point(1) = {0, 0, 0, 0.0002};
Point(2) = {0.02, 0, 0, 0.0002};
Point(3) = {0.4, 0, 0, 0.02};
Line(1) = {1, 2};
Line(2) = {2, 3};
Physical Point("wall") = {1};
Physical Point("far") = {3};
Physical Curve("ice") = {1, 2};
