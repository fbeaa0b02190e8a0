// Hexahedra and prisms below z = 0.5; pyramids and tetrahedra above.
DefineConstant[h = 0.25];
Point(1) = {0, 0, 0, h}; Point(2) = {0.5, 0, 0, h}; Point(3) = {1, 0, 0, h};
Point(4) = {1, 1, 0, h}; Point(5) = {0.4, 1, 0, h}; Point(6) = {0, 1, 0, h};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 6}; Line(6) = {6, 1};
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Curve Loop(2) = {2, 3, 4, -7};
Plane Surface(1) = {1}; Plane Surface(2) = {2};
Recombine Surface{2};
lower[] = Extrude{0.1, 0, 0.5}{Surface{1, 2}; Layers{2}; Recombine;};
upper[] = Extrude{0, 0, 0.5}{Surface{lower[0], lower[6]};};
Physical Surface("held") = {1, 2};
Physical Volume("body") = {lower[1], lower[7], upper[1], upper[7]};
