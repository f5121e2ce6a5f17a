import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;

/** Prints what a URL answers: java Fetch.java HttpURLConnection|java.net.http URL */
public class Fetch {
    public static void main(String[] arguments) throws Exception {
        URI url = URI.create(arguments[1]);
        if (arguments[0].equals("HttpURLConnection")) {
            url.toURL().openStream().transferTo(System.out);
        } else {
            HttpRequest request = HttpRequest.newBuilder(url).build();
            HttpClient client = HttpClient.newHttpClient();
            System.out.print(client.send(request, HttpResponse.BodyHandlers.ofString()).body());
        }
        System.out.flush();
    }
}
