\ A synthetic planting plan: how many of a farm's 100 hectares go to each of five crops?
\
\ Profit, in hundreds, is a margin for each hectare plus a quadratic part:
\   - wheat, maize and beans gain from scale, as their machines are used more fully;
\   - wheat and maize ripen together and compete for the harvest crew, and so do maize and beans;
\   - beans leave nitrogen in the soil, which helps wheat;
\   - potatoes and onions sell locally, so their prices fall as more is grown.
\
\ The gains from scale make the model nonconvex. It has several plans that no small change
\ improves, each built around another crop, so compare
\
\   proxpoint solve examples/farm.lp
\   proxpoint solve examples/farm.lp --starts 16

Maximize
  profit: 5 wheat + 6 maize + 4 beans + 14 potatoes + 16 onions
    + [ 0.08 wheat ^ 2 + 0.12 maize ^ 2 + 0.10 beans ^ 2
        - 0.30 wheat * maize - 0.24 maize * beans + 0.04 wheat * beans
        - 0.40 potatoes ^ 2 - 0.80 onions ^ 2 ] / 2

Subject To
  land:   wheat + maize + beans + potatoes + onions <= 100
  water:  2 wheat + 5 maize + 3 beans + 6 potatoes + 5 onions <= 450
  labour: wheat + 1.5 maize + 2 beans + 5 potatoes + 7 onions <= 240

Bounds
  \ Crop rotation limits each crop. Every area is at least 0, as the format assumes.
  wheat <= 70
  maize <= 75
  beans <= 60
  potatoes <= 25
  onions <= 15

End
