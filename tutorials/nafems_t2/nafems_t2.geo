// A bar of 0.1 m.
Point(1) = {0, 0, 0, 0.01};
Point(2) = {0.1, 0, 0, 0.002};
Line(1) = {1, 2};
Physical Point("hot") = {1};
Physical Point("radiating") = {2};
Physical Curve("bar") = {1};
