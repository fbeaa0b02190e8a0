// The unit disk. The spacing at the centre is h / grading.
DefineConstant[h = 0.1, grading = 1, quads = 0];
Point(1) = {0, 0, 0, h / grading};
Point(2) = {1, 0, 0, h}; Point(3) = {0, 1, 0, h}; Point(4) = {-1, 0, 0, h}; Point(5) = {0, -1, 0, h};
Circle(1) = {2, 1, 3}; Circle(2) = {3, 1, 4}; Circle(3) = {4, 1, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
If (grading != 1) Point{1} In Surface{1}; EndIf
If (quads) Recombine Surface{1}; EndIf
Physical Curve("held") = {1};
Physical Curve("flux") = {2, 3};
Physical Curve("cooled") = {4};
Physical Surface("body") = {1};
