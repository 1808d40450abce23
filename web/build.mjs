// Builds dist/: the package's modules and the viewer, each with the core and the worker inside.
//
//     node build.mjs [CORE.wasm]

import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";

import { build, transform } from "esbuild";

const here = fileURLToPath(new URL(".", import.meta.url));
const common = { absWorkingDir: here, bundle: true, minify: true, target: "es2022" };

/** The C compiler is Zig's, from PyPI, so this needs Python. The task sets up the rest. */
function buildCore() {
  for (const python of [process.env.PYTHON, "python3", "python", "py"]) {
    if (!python || spawnSync(python, ["--version"]).status !== 0) continue;
    const { status } = spawnSync(python, ["../tools/dev.py", "wasm"], {
      cwd: here,
      stdio: ["ignore", 2, 2],
    });
    if (status !== 0) process.exit(1);
    return readFileSync(`${here}../build/core/wasm32-wasi/meshreel.wasm`);
  }
  console.error(
    "Building MeshReel's core needs Python 3.9 or later. Put it on the PATH, or in PYTHON.",
  );
  process.exit(1);
}

/** Makes each text the default export of the module "embedded:NAME". */
function embedding(texts) {
  return {
    name: "embedded",
    setup(plugin) {
      plugin.onResolve({ filter: /^embedded:/ }, ({ path }) => ({
        path: path.split(":")[1],
        namespace: "embedded",
      }));
      plugin.onLoad({ filter: /./, namespace: "embedded" }, ({ path }) => ({
        contents: texts[path],
        loader: "text",
      }));
    },
  };
}

function notice(name) {
  return `${name}: ${readFileSync(`${here}node_modules/${name}/LICENSE`, "utf8").trim()}`;
}

/** One HTML file, whose policy lets it run its own script and fetch nothing. */
async function buildViewer(plugins) {
  const bundled = async (entry) => {
    const settings = { plugins, format: "esm", legalComments: "none", write: false };
    return (await build({ ...common, ...settings, entryPoints: [entry] })).outputFiles[0].text;
  };
  const licence = `MeshReel's viewer: ${readFileSync(`${here}LICENSE`, "utf8").trim()}`;
  const notices = [licence, notice("three")].join("\n\n");
  const script = `/*\n${notices}\n*/\n${await bundled("src/viewer/main.ts")}`.replaceAll("\r", "");
  if (/<!--|<\/script/i.test(script)) throw new Error("The viewer's script cannot stand in HTML");
  const oldest = { minify: true, target: "es5" };
  const guard = (await transform(readFileSync(`${here}guard.js`, "utf8"), oldest)).code;
  const allowed = (text) => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;
  const policy = [
    "default-src 'none'",
    `script-src ${allowed(guard)} ${allowed(script)} 'wasm-unsafe-eval'`,
    "worker-src blob:",
    "style-src 'unsafe-inline'",
    "img-src data:",
  ];
  const parts = {
    "{policy}": policy.join("; "),
    "<!-- guard -->": `<script>${guard}</script>`,
    "<!-- style -->": `<style>${await bundled("viewer.css")}</style>`,
    "<!-- script -->": `<script type="module">${script}</script>`,
  };
  const page = readFileSync(`${here}viewer.html`, "utf8");
  return page.replace(new RegExp(Object.keys(parts).join("|"), "g"), (mark) => parts[mark]);
}

const wasm = process.argv[2] ? readFileSync(process.argv[2]) : buildCore();
const core = gzipSync(wasm, { level: 9 }).toString("base64");
const worker = await build({ ...common, entryPoints: ["src/worker/main.ts"], write: false });
const plugins = [embedding({ core, worker: worker.outputFiles[0].text })];

rmSync(`${here}dist`, { recursive: true, force: true });
await build({
  ...common,
  plugins,
  entryPoints: ["src/index.ts", "src/three/index.ts"],
  external: ["three"],
  format: "esm",
  splitting: true,
  outdir: "dist",
  chunkNames: "decoder",
});
writeFileSync(`${here}dist/viewer.html`, await buildViewer(plugins));
