// The cross-section of a finned aluminium heat sink, in millimetres, with a 20 mm chip under its base.
fins = 9; pitch = 7; root = 2.6; tip = 1.2; base = 5; height = 28; chip = 20; h = 0.35;
width = (fins - 1) * pitch + root;

Point(1) = {(width - chip) / 2, 0, 0, h};
Point(2) = {(width + chip) / 2, 0, 0, h};
Point(3) = {width, 0, 0, h};
For k In {0:fins - 1}
  centre = width - root / 2 - k * pitch;
  Point(4 + 4 * k) = {centre + root / 2, base, 0, h};
  Point(5 + 4 * k) = {centre + tip / 2, height, 0, h};
  Point(6 + 4 * k) = {centre - tip / 2, height, 0, h};
  Point(7 + 4 * k) = {centre - root / 2, base, 0, h};
EndFor
last = 4 + 4 * fins;
Point(last) = {0, 0, 0, h};
For k In {1:last}
  Line(k) = {k, k % last + 1};
EndFor
Curve Loop(1) = {1:last};
Plane Surface(1) = {1};

Physical Curve("chip") = {1};
Physical Curve("board") = {2, last};
Physical Curve("air") = {3:last - 1};
Physical Surface("aluminium") = {1};
