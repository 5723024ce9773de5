// node read.js errors FILE: the Khronos validator's error codes.
// node read.js places FILE BONE SECONDS...: where three.js puts a bone in the file's first clip.
import fs from "node:fs";
import validator from "gltf-validator";
import * as THREE from "three";
import { BVHLoader } from "three/addons/loaders/BVHLoader.js";
import { FBXLoader } from "three/addons/loaders/FBXLoader.js";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";

globalThis.self = globalThis.window = globalThis;
globalThis.ProgressEvent = class {};
const [task, file, name, ...seconds] = process.argv.slice(2);
const bytes = new Uint8Array(fs.readFileSync(file));

async function load() {
  if (file.endsWith(".bvh")) {
    const { skeleton, clip } = new BVHLoader().parse(new TextDecoder().decode(bytes));
    return [skeleton.bones[0], clip];
  }
  if (file.endsWith(".fbx")) {
    const group = new FBXLoader().parse(bytes.buffer, "");
    return [group, group.animations[0]];
  }
  const { scene, animations } = await new GLTFLoader().parseAsync(bytes.buffer, "");
  return [scene, animations[0]];
}

if (task === "errors") {
  const { issues } = await validator.validateBytes(bytes, { maxIssues: 0 });
  console.log(JSON.stringify(issues.messages.filter((own) => own.severity === 0).map((own) => own.code)));
} else {
  const [root, clip] = await load();
  const mixer = new THREE.AnimationMixer(root);
  const bone = root.getObjectByName(name) ?? root.getObjectByName(THREE.PropertyBinding.sanitizeNodeName(name));
  mixer.clipAction(clip).play();
  const places = seconds.map((time) => {
    mixer.setTime(Number(time));
    return bone.getWorldPosition(new THREE.Vector3()).toArray();
  });
  console.log(JSON.stringify(places));
}
