"""An operator's voice: SIP towards the Center, and WebRTC towards the browser."""
