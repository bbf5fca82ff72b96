import "leaflet/dist/leaflet.css";
import "./style/layout.css";
import "./style/map.css";
import "./style/panels.css";
import "./style/player.css";
import "./style/public.css";

import { render } from "preact";
import { adoptToken, isEmbed } from "./api";
import { App } from "./App";
import { Player } from "./player/Player";
import { idsInAddress } from "./watching";

adoptToken();
const root = document.getElementById("page")!;
render(isEmbed ? <Player id={idsInAddress()[0] ?? ""} /> : <App tiles={root.dataset.tiles ?? ""} />, root);
