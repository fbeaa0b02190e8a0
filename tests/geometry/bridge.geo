// Case 4 of ISO 10211: a layer of insulation pierced by an iron bar, which juts into the warm room.
SetFactory("OpenCASCADE");
DefineConstant[h = 0.1];
Box(1) = {0, 0, 0, 1, 0.2, 1};
Box(2) = {0.45, 0, 0.475, 0.1, 0.6, 0.05};
BooleanFragments{Volume{1, 2}; Delete;}{}

e = 1e-6;
bar[] = Volume In BoundingBox{0.45 - e, -e, 0.475 - e, 0.55 + e, 0.6 + e, 0.525 + e};
layer[] = Volume{:};
layer[] -= bar[];
outside[] = Abs(CombinedBoundary{Volume{:};});
above[] = Surface In BoundingBox{-e, 0.2 - e, -e, 1 + e, 0.6 + e, 1 + e};
joint[] = above[];
joint[] -= outside[];
above[] -= joint[];

Physical Volume("layer") = {layer[]};
Physical Volume("bar") = {bar[]};
Physical Surface("cold") = Surface In BoundingBox{-e, -e, -e, 1 + e, e, 1 + e};
Physical Surface("warm") = {above[]};
Mesh.MeshSizeMax = h;
