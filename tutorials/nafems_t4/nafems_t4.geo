// A plate of 0.6 m by 1 m, finer where the held and the cooled side meet.
h = 0.015;
Point(1) = {0, 0, 0, h}; Point(2) = {0.6, 0, 0, h / 4}; Point(3) = {0.6, 1, 0, h}; Point(4) = {0, 1, 0, h};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Physical Curve("base") = {1};
Physical Curve("cooled") = {2, 3};
Physical Curve("insulated") = {4};
Physical Surface("plate") = {1};
