import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { build } from 'esbuild'

const { resolve } = createRequire(import.meta.url)

/** We build the syntax tree ourselves, so these are never called. They are what needs other packages. */
const withoutTransformer = {
  name: 'without-transformer',
  setup(bundler) {
    bundler.onLoad({ filter: /[\\/](transformer|singularizer|case-converter)\.js$/ }, () => ({
      contents: '',
    }))
  },
}

/**
 * Bundles kysely-codegen's serializer into a built folder. As a dependency, the package would load `typescript`
 * without declaring it, and its peer range would turn down better-sqlite3 13.
 */
export async function bundleSerializer(dist) {
  const licence = readFileSync(resolve('kysely-codegen/LICENSE'), 'utf8')
  await build({
    entryPoints: [resolve('../src/codegen/serializer.ts')],
    outfile: join(dist, 'codegen', 'serializer.js'),
    bundle: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    plugins: [withoutTransformer],
    banner: { js: `/*! Includes code from kysely-codegen.\n\n${licence}*/` },
  })
}
