// A shelf bracket, in mm: a flat flange on a tapered web. x runs away from the wall, and z upwards.
// From the wall, its four stretches are the foot, the two halves of the bracket, and the equipment.
xs[] = { -10, 0, {{ length / 2 }}, {{ length }}, {{ length + block }} };
heights[] = { {{ height[0] }}, {{ height | join(", ") }}, {{ height[2] }} };
cells[] = {1, {{ 2 + 2 * refine }}, {{ 1 + refine }}, 1};
flange = {{ flange }};
web = {{ web }};
overhang = {{ (width - web) / 2 }};

// The side of the web, as two rows of quadrilaterals.
For i In {0:4}
  Point(10 + i) = {xs[i], -web / 2, 0};
  Point(20 + i) = {xs[i], -web / 2, -flange};
  Point(30 + i) = {xs[i], -web / 2, -flange - heights[i]};
  Line(10 + i) = {10 + i, 20 + i};
  Line(20 + i) = {20 + i, 30 + i};
  Transfinite Curve{10 + i} = 2;
  Transfinite Curve{20 + i} = {{ 2 + (refine + 1) // 2 }};
EndFor
For i In {0:3}
  For row In {10:30:10}
    Line(100 + row + i) = {row + i, row + i + 1};
    Transfinite Curve{100 + row + i} = cells[i] + 1;
  EndFor
  For row In {10:20:10}
    Curve Loop(row + i) = {row + i, 110 + row + i, -(row + i + 1), -(100 + row + i)};
    Plane Surface(row + i) = {row + i};
    Transfinite Surface{row + i};
    Recombine Surface{row + i};
  EndFor
EndFor

// Bricks: the web, the flange above it, and the flange's overhang on either side.
For i In {0:3}
  below[] = Extrude {0, web, 0} { Surface{20 + i}; Layers{1}; Recombine; };
  above[] = Extrude {0, web, 0} { Surface{10 + i}; Layers{1}; Recombine; };
  left[] = Extrude {0, -overhang, 0} { Surface{10 + i}; Layers{ {{ 1 + refine // 3 }} }; Recombine; };
  right[] = Extrude {0, overhang, 0} { Surface{above[0]}; Layers{ {{ 1 + refine // 3 }} }; Recombine; };
  stretch~{i}[] = {below[1], above[1], left[1], right[1]};
EndFor
Physical Volume("FOOT") = {stretch_0[]};
Physical Volume("BRACKET") = {stretch_1[], stretch_2[]};
Physical Volume("EQUIPMENT") = {stretch_3[]};

Mesh.ElementOrder = 2;
Mesh.SecondOrderIncomplete = 1;  // bricks of 20 nodes
Mesh.SaveGroupsOfNodes = 1;
