// A bar of 0.1 m.
Point(1) = {0, 0, 0, 0.001};
Point(2) = {0.1, 0, 0, 0.0004};
Line(1) = {1, 2};
Physical Point("cold") = {1};
Physical Point("driven") = {2};
Physical Curve("bar") = {1};
