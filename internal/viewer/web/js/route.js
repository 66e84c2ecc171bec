// The layer and the key live in the address, so that a view can be bookmarked and shared.

export function readRoute() {
  const parameters = new URLSearchParams(location.hash.slice(1));
  return { layer: parameters.get('layer'), key: parameters.get('key') };
}

export function linkTo(layer, key = null) {
  return `#${new URLSearchParams(key === null ? { layer } : { layer, key })}`;
}
