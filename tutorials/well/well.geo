// A section from the well outwards: 20 m of sand under 5 m of clay, 2 km in radius.
Point(1) = {0, 0, 0, 2}; Point(2) = {2000, 0, 0, 20};
Point(3) = {0, 20, 0, 2}; Point(4) = {2000, 20, 0, 20};
Point(5) = {0, 25, 0, 2}; Point(6) = {2000, 25, 0, 20};
Line(1) = {1, 2}; Line(2) = {3, 4}; Line(3) = {5, 6};
Line(4) = {1, 3}; Line(5) = {3, 5}; Line(6) = {2, 4}; Line(7) = {4, 6};
Curve Loop(1) = {1, 6, -2, -4}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 7, -3, -5}; Plane Surface(2) = {2};
Physical Surface("sand") = {1};
Physical Surface("clay") = {2};
Physical Curve("well") = {4};
Physical Curve("ground") = {3};
Physical Curve("far") = {6, 7};
