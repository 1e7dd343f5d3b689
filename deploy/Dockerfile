# From the repository's root: docker build --file deploy/Dockerfile --tag vidal .
FROM node:20-bookworm AS build
WORKDIR /opt/vidal
COPY . .
RUN node scripts/install.js && npm run build && npm prune --omit=dev --ignore-scripts

FROM node:20-bookworm-slim
WORKDIR /opt/vidal
COPY --from=build /opt/vidal/package.json ./
COPY --from=build /opt/vidal/node_modules node_modules
COPY --from=build /opt/vidal/schemas/json schemas/json
COPY --from=build /opt/vidal/dist dist
RUN ln -s /opt/vidal/dist/cli/main.js /usr/local/bin/vidal
USER node
ENTRYPOINT ["vidal"]
CMD ["--help"]
