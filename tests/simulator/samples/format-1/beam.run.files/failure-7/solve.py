with open("beam.txt") as deck, open("out.json", "w") as out:  # noqa: PTH123
    width, height, density = map(float, deck.read().split())
    if height < 3:
        raise SystemExit("the mesh is too thin")
    print("mass =", density * width * height)
    print('{"root": {"stress":', 300 / (width * height**2), "}}", file=out)
