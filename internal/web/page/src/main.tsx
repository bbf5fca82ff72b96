import "leaflet/dist/leaflet.css";
import "./style/layout.css";
import "./style/map.css";
import "./style/panels.css";
import "./style/player.css";

import { render } from "preact";
import { adoptToken } from "./api";
import { App } from "./App";

adoptToken();
const root = document.getElementById("page")!;
render(<App tiles={root.dataset.tiles ?? ""} />, root);
