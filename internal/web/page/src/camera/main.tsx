import "./camera.css";

import { render } from "preact";
import { CameraPage } from "./CameraPage";

const root = document.getElementById("camera")!;
render(<CameraPage invitation={{ until: root.dataset.until!, record: root.dataset.record === "true" }} />, root);
