// Through a wall from inside: 24 cm of brick, and 12 cm of mineral wool.
Point(1) = {0, 0, 0, 0.01}; Point(2) = {0.24, 0, 0, 0.01}; Point(3) = {0.36, 0, 0, 0.01};
Line(1) = {1, 2}; Line(2) = {2, 3};
Physical Curve("brick") = {1};
Physical Curve("wool") = {2};
Physical Point("inside") = {1};
Physical Point("outside") = {3};
