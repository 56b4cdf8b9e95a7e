// Draws on the map page's Leaflet. Labels are set as text, since Leaflet reads strings as HTML.
"use strict";

window.epdtMap = (() => {
  const MAX_LABELS = 60; // with more pins, a label shows only under the pointer
  const STEPS = [30, 10, 5, 2, 1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001, 0.0005];

  const text = (words) => Object.assign(document.createElement("span"), { textContent: words });

  function degrees(map, layer) {
    const view = map.getBounds();
    const step = STEPS.find((size) => size * 3 < view.getNorth() - view.getSouth()) ?? STEPS.at(-1);
    const line = (from, to, value, direction) => {
      L.polyline([from, to], { color: "#263247", weight: 1, interactive: false }).addTo(layer).bringToBack();
      const options = { permanent: true, direction, className: "degrees", interactive: false };
      L.tooltip(from, options).setContent(text(`${+value.toFixed(4)}°`)).addTo(layer);
    };
    layer.clearLayers();
    for (let n = Math.ceil(view.getSouth() / step); n * step < view.getNorth(); n++) {
      line([n * step, view.getEast()], [n * step, view.getWest()], n * step, "left");
    }
    for (let n = Math.ceil(view.getWest() / step); n * step < view.getEast(); n++) {
      line([view.getNorth(), n * step], [view.getSouth(), n * step], n * step, "bottom");
    }
  }

  function prepare(element, withDegrees) {
    const map = element.map;
    map.off("layeradd layerremove"); // NiceGUI would send the server word of each pin
    map.attributionControl.setPrefix(false);
    L.control.scale({ imperial: false }).addTo(map);
    map.epdt = { pins: new Map(), track: L.polyline([], { color: "#60a5fa", className: "track" }).addTo(map) };
    if (withDegrees) {
      const layer = L.layerGroup().addTo(map);
      map.on("moveend", () => degrees(map, layer));
      degrees(map, layer);
    }
  }

  function draw(element, pins, track) {
    const map = element.map;
    if (!map.epdt) return;
    const gone = new Map(map.epdt.pins);
    for (const { number, at, label, colour, chosen } of pins) {
      let pin = map.epdt.pins.get(number);
      if (!pin) {
        pin = L.circleMarker(at, { color: "white", weight: 1.5, fillOpacity: 1, className: "pin" });
        map.epdt.pins.set(number, pin.addTo(map).on("click", () => element.$emit("pin", number)));
      }
      gone.delete(number);
      pin.setLatLng(at).setRadius(chosen ? 9 : 6).setStyle({ fillColor: colour });
      const permanent = chosen || pins.length <= MAX_LABELS;
      if (pin.getTooltip()?.options.permanent !== permanent) {
        pin.unbindTooltip().bindTooltip("", { permanent, direction: "right", offset: [6, 0], className: "pin" });
      }
      pin.setTooltipContent(text(label));
    }
    for (const [number, pin] of gone) {
      pin.remove();
      map.epdt.pins.delete(number);
    }
    map.epdt.track.setLatLngs(track);
  }

  function fit(element, points) {
    if (points.length) element.map.fitBounds(points, { padding: [90, 90], maxZoom: 15, animate: false });
  }

  // The page may have been left since the server spoke.
  const byId = (act) => (id, ...rest) => void (getElement(id)?.map && act(getElement(id), ...rest));
  return { prepare: byId(prepare), draw: byId(draw), fit: byId(fit) };
})();
