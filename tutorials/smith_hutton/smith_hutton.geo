// The flow enters on the left half of the bottom side, turns, and leaves on the right half.
h = 0.016;
Point(1) = {-1, 0, 0, h}; Point(2) = {0, 0, 0, h / 4}; Point(3) = {1, 0, 0, h};
Point(4) = {1, 1, 0, 2 * h}; Point(5) = {-1, 1, 0, 2 * h};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 1};
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};
Physical Curve("inlet") = {1};
Physical Curve("outlet") = {2};
Physical Curve("walls") = {3:5};
Physical Surface("fluid") = {1};
