module example.com/hub

go 1.26.8
